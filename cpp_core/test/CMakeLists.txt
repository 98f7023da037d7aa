# GoogleTest is compiled from its sources, so that it suits any target and any sanitizer.
set(GTEST_SOURCE_DIR /usr/src/googletest/googletest CACHE PATH "Holds include/ and src/gtest-all.cc")
add_library(gtest STATIC ${GTEST_SOURCE_DIR}/src/gtest-all.cc ${GTEST_SOURCE_DIR}/src/gtest_main.cc)
target_include_directories(gtest SYSTEM PUBLIC ${GTEST_SOURCE_DIR}/include PRIVATE ${GTEST_SOURCE_DIR})
target_compile_options(gtest PRIVATE -O0)

file(GLOB_RECURSE tests CONFIGURE_DEPENDS *_test.cpp)
add_executable(core_tests ${tests})
target_link_libraries(core_tests PRIVATE mad_icp_core gtest)
target_compile_options(core_tests PRIVATE -Wall -Wextra)
# As one translation unit, Eigen's templates are compiled once.
set_target_properties(core_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)

add_test(NAME core_tests COMMAND core_tests --gtest_brief=1)
