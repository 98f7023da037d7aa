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

# setup.py wants the extension modules alone; otherwise this is an ament package.
option(MAD_ICP_WHEEL "Build for pip, without ROS" OFF)
if(NOT MAD_ICP_WHEEL)
  find_package(ament_cmake QUIET) # first, so that it chooses the Python
  if(NOT ament_cmake_FOUND)
    message(WARNING "No ROS 2 is sourced: only the extension modules will be built")
  endif()
endif()
find_package(Python3 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

set(python_root .)
if(ament_cmake_FOUND)
  find_package(ament_cmake_python REQUIRED)
  # Before the extensions, so that they replace any that `make` left in the source tree.
  ament_python_install_package(${PROJECT_NAME})
  set(python_root ${PYTHON_INSTALL_DIR})
endif()

# An extension module, installed into `folder`: mad_icp_ros, or a folder below it.
function(add_extension name folder)
  pybind11_add_module(${name} NO_EXTRAS ${ARGN})
  target_include_directories(${name} PRIVATE ${PROJECT_SOURCE_DIR}/cpp_core)
  # pybind11's Eigen conversions trip this warning of GCC's.
  target_compile_options(${name} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
  install(TARGETS ${name} LIBRARY DESTINATION ${python_root}/${folder} COMPONENT ${name})
endfunction()

add_subdirectory(cpp_core)
add_subdirectory(cpp_core/cloud/decode)
add_subdirectory(cpp_core/raycast)

if(ament_cmake_FOUND)
  install(PROGRAMS scripts/odometry_node scripts/mapping_node scripts/localization_node
    scripts/mad-icp DESTINATION lib/${PROJECT_NAME})
  install(PROGRAMS scripts/mad-icp DESTINATION bin)
  install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)
  if(BUILD_TESTING)
    find_package(ament_cmake_pytest REQUIRED)
    # Away from the source tree, whose package has no extension modules.
    ament_add_pytest_test(pytest test TIMEOUT 1800 WORKING_DIRECTORY ${PROJECT_BINARY_DIR})
  endif()
  ament_package()
endif()
