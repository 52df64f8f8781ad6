cmake_minimum_required(VERSION 3.16)
project(consensus_cpp_client)

find_package(ament_cmake REQUIRED)
find_package(rclcpp REQUIRED)
find_package(consensus_ros REQUIRED)

add_executable(client client.cpp)
target_link_libraries(client rclcpp::rclcpp consensus_ros::consensus_ros__rosidl_typesupport_cpp)
install(TARGETS client DESTINATION lib/${PROJECT_NAME})

ament_package()
