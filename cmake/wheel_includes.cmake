# The ROS wheels on PyPI export include directories of the machine that built them, and CMake
# refuses to link against a target that names a missing one. On a ROS installation this does nothing.
# It runs again in find_package(consensus_ros), for the packages that depend on this one.
function(consensus_ros_drop_missing_includes)
  get_directory_property(targets IMPORTED_TARGETS)
  foreach(target IN LISTS targets)
    get_target_property(directories ${target} INTERFACE_INCLUDE_DIRECTORIES)
    if(directories AND target MATCHES "__rosidl_generator_py$")
      set(present "")
      foreach(directory IN LISTS directories)
        if(EXISTS "${directory}" OR directory MATCHES "\\$<")
          list(APPEND present "${directory}")
        endif()
      endforeach()
      set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${present}")
    endif()
  endforeach()
endfunction()

consensus_ros_drop_missing_includes()
