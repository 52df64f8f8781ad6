<?xml version="1.0" encoding="UTF-8"?>
<!-- A process that has just started often finds the others only at their next announcement. By
     default Fast DDS sends one every three seconds, which most tests would spend in waiting. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="quick_discovery" is_default_profile="true">
    <rtps>
      <builtin>
        <discovery_config>
          <leaseAnnouncement>
            <sec>0</sec>
            <nanosec>250000000</nanosec>
          </leaseAnnouncement>
        </discovery_config>
      </builtin>
    </rtps>
  </participant>
</profiles>
