cmake_minimum_required(VERSION 3.22...4.0)
project(mad_icp_ros LANGUAGES CXX)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
add_compile_options(-Wall -Wextra)

find_package(Python3 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

# An extension module of the Python package, installed into its `folder`.
function(add_extension name folder)
  pybind11_add_module(${name} NO_EXTRAS ${ARGN})
  target_include_directories(${name} PRIVATE ${PROJECT_SOURCE_DIR}/cpp_core)
  install(TARGETS ${name} LIBRARY DESTINATION ${folder} COMPONENT ${name})
endfunction()

foreach(part . decode raycast)
  if(EXISTS ${PROJECT_SOURCE_DIR}/cpp_core/${part}/CMakeLists.txt)
    add_subdirectory(cpp_core/${part})
  endif()
endforeach()
