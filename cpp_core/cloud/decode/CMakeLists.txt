add_extension(_decode mad_icp_ros/sensors decode.cpp ../../bindings/decode.cpp)
