add_extension(_raycast mad_icp_ros/sim ../bindings/raycast.cpp bvh.cpp world.cpp)
target_compile_options(_raycast PRIVATE -fno-math-errno)
