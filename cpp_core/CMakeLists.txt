# The estimator. Configured alone (cmake -S cpp_core) it builds its tests and needs no Python.
cmake_minimum_required(VERSION 3.22...4.0)
project(mad_icp_core LANGUAGES CXX)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_EXTENSIONS OFF)

find_package(Eigen3 REQUIRED)
find_package(Threads REQUIRED)

# From the bottom up: each folder includes only simd/ and the folders before it.
set(folders common cloud motion inertial filter tree map registration objects odometry mapping)
add_library(mad_icp_core STATIC)
foreach(folder IN LISTS folders)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  target_sources(mad_icp_core PRIVATE ${sources})
  set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${folder})
endforeach()
# Most of the time goes into Eigen's templates, so each folder is compiled as one unit. Larger units
# take longer again. Each file may have its own kOptions, but no other private name may recur.
set_target_properties(mad_icp_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP
  UNITY_BUILD_UNIQUE_ID OPTIONS_OF_THIS_FILE
  UNITY_BUILD_CODE_BEFORE_INCLUDE "#define kOptions OPTIONS_OF_THIS_FILE")
target_include_directories(mad_icp_core PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(mad_icp_core PUBLIC Eigen3::Eigen Threads::Threads)
# No matrix is larger than 43 x 43: plain loops serve as well as blocked products and unrolled
# code, and compile several times faster. The hot loops are in simd/.
target_compile_definitions(mad_icp_core PUBLIC
  EIGEN_CACHEFRIENDLY_PRODUCT_THRESHOLD=32 EIGEN_GEMM_TO_COEFFBASED_THRESHOLD=64 EIGEN_DONT_VECTORIZE)
target_compile_options(mad_icp_core PUBLIC -fno-math-errno -fno-trapping-math $<$<CONFIG:Release>:-O2>)
# The mapper and the localiser have no SIMD loops of their own, and leave them to the compiler.
set_source_files_properties(
  ${CMAKE_CURRENT_BINARY_DIR}/CMakeFiles/mad_icp_core.dir/Unity/unity_mapping_cxx.cxx
  PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Release>:-O3>)
set_target_properties(mad_icp_core PROPERTIES CXX_VISIBILITY_PRESET hidden)

# The inner loops for one instruction set. Which of them runs is decided at run time.
function(add_simd_loops isa lanes)
  add_library(simd_${isa} OBJECT simd/loops.cpp)
  target_include_directories(simd_${isa} PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
  target_compile_definitions(simd_${isa} PRIVATE
    MAD_ICP_ISA=${isa} MAD_ICP_ISA_NAME="${isa}" MAD_ICP_LANES=${lanes})
  # GCC's own AVX-512 headers trip its warnings about uninitialised values.
  target_compile_options(simd_${isa} PRIVATE -fno-math-errno -ffp-contract=fast
    $<$<CXX_COMPILER_ID:GNU>:-Wno-uninitialized -Wno-maybe-uninitialized> ${ARGN})
  set_target_properties(simd_${isa} PROPERTIES CXX_VISIBILITY_PRESET hidden)
  target_sources(mad_icp_core PRIVATE $<TARGET_OBJECTS:simd_${isa}>)
endfunction()

add_simd_loops(baseline 4)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  add_simd_loops(avx2 8 -mavx2 -mfma)
  add_simd_loops(avx512 16 -mavx512f -mavx512dq -mavx512vl -mfma)
  target_compile_definitions(mad_icp_core PRIVATE MAD_ICP_X86)
endif()

if(PROJECT_IS_TOP_LEVEL)
  enable_testing()
  add_subdirectory(test)
else()
  add_extension(_core mad_icp_ros/estimation bindings/core.cpp)
  target_link_libraries(_core PRIVATE mad_icp_core)
  add_extension(_mapping mad_icp_ros/mapping bindings/mapping.cpp)
  target_link_libraries(_mapping PRIVATE mad_icp_core)
  if(GTEST_SOURCE_DIR) # `make test-core` sets it, so as not to compile the core a second time
    add_subdirectory(test EXCLUDE_FROM_ALL)
  endif()
endif()
