<?xml version="1.0" encoding="UTF-8"?>
<!--
  For Cyclone DDS, beside close_domain.nft. Give it to every ROS process on the robot:

      export CYCLONEDDS_URI=file:///path/to/close_domain.xml

  It keeps the robot's own domain on loopback, and on the ports that those rules close. Change the
  id if the robot's ROS_DOMAIN_ID is not 0. The fleet's domain keeps Cyclone's defaults.
-->
<CycloneDDS xmlns="https://cdds.io/config">
  <Domain Id="0">
    <General>
      <Interfaces>
        <NetworkInterface address="127.0.0.1"/>
      </Interfaces>
      <AllowMulticast>false</AllowMulticast>
    </General>
    <Discovery>
      <ParticipantIndex>auto</ParticipantIndex>
      <MaxAutoParticipantIndex>100</MaxAutoParticipantIndex>
      <Peers>
        <Peer Address="127.0.0.1"/>
      </Peers>
    </Discovery>
    <Internal>
      <MultipleReceiveThreads>false</MultipleReceiveThreads>
    </Internal>
  </Domain>
</CycloneDDS>
