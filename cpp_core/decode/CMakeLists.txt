add_extension(_decode mad_icp_ros decode.cpp ../bindings/decode.cpp)
