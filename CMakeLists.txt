cmake_minimum_required(VERSION 3.21)
project(consensus_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(std_msgs REQUIRED)

include(cmake/wheel_includes.cmake)

# ROS's tools read the version from package.xml, which cannot refer to another file.
ament_package_xml()
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS consensus_ros/version.py)
file(STRINGS consensus_ros/version.py version_line REGEX "^__version__")
if(NOT version_line STREQUAL "__version__ = \"${consensus_ros_VERSION}\"")
  message(FATAL_ERROR "package.xml has the version ${consensus_ros_VERSION}, but "
    "consensus_ros/version.py has ${version_line}. Copy that version to package.xml.")
endif()

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/Agreement.msg
  msg/Beacon.msg
  msg/Envelope.msg
  msg/Hello.msg
  msg/Members.msg
  msg/Piece.msg
  msg/Pin.msg
  msg/Refusal.msg
  msg/Request.msg
  msg/Response.msg
  msg/Revocations.msg
  msg/StepInput.msg
  msg/StepOutput.msg
  msg/Trial.msg
  msg/Vector.msg
  DEPENDENCIES builtin_interfaces std_msgs
)

# rosidl exports the folder of NumPy's headers, which CMake refuses if a virtual environment inside
# the source folder holds it. Packages that depend on this one find NumPy for themselves.
set(python_target ${PROJECT_NAME}__rosidl_generator_py)
if(TARGET ${python_target})
  get_target_property(includes ${python_target} INTERFACE_INCLUDE_DIRECTORIES)
  if(includes)
    list(TRANSFORM includes REPLACE "^(/.*)$" "$<BUILD_INTERFACE:\\1>")
    set_target_properties(${python_target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${includes}")
  endif()
endif()

# rosidl installs the Python package, with its own __init__.py, and a second call of
# ament_python_install_package would collide with that one. So the modules are added to it.
ament_get_python_install_dir(python_dir)
foreach(part cli crypto fleet protocol quantities ros runtime sim)
  install(DIRECTORY consensus_ros/${part} DESTINATION ${python_dir}/${PROJECT_NAME}
    PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE)
endforeach()
install(FILES consensus_ros/errors.py consensus_ros/version.py
  DESTINATION ${python_dir}/${PROJECT_NAME})
# launch finds the action for XML and YAML by an entry point, which rosidl's metadata lacks.
install(DIRECTORY cmake/launch_extension/
  DESTINATION ${python_dir}/${PROJECT_NAME}_launch_extension.egg-info)

install(PROGRAMS
  scripts/consensus-ros
  scripts/consensus_controller
  scripts/consensus_node
  scripts/simulated_base
  scripts/simulated_sensors
  DESTINATION lib/${PROJECT_NAME})
install(DIRECTORY config examples launch DESTINATION share/${PROJECT_NAME}
  PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  # Run from the build folder, where the source package cannot hide the generated messages.
  # The pytest of Ubuntu 22.04 predates the `pythonpath` setting.
  ament_add_pytest_test(pytest test
    APPEND_ENV PYTHONPATH=${CMAKE_CURRENT_SOURCE_DIR}/test/support
    TIMEOUT 3600
    WORKING_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package(CONFIG_EXTRAS_POST cmake/wheel_includes.cmake)
