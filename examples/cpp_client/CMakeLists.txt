cmake_minimum_required(VERSION 3.16)
project(consensus_cpp_client)

find_package(ament_cmake REQUIRED)
find_package(rclcpp REQUIRED)
find_package(consensus_ros REQUIRED)

foreach(program client learner)
  add_executable(${program} ${program}.cpp)
  target_link_libraries(${program}
    rclcpp::rclcpp consensus_ros::consensus_ros__rosidl_typesupport_cpp)
  install(TARGETS ${program} DESTINATION lib/${PROJECT_NAME})
endforeach()

ament_package()
