name: ROS

on: [push, pull_request]

permissions:
  contents: read

jobs:
  colcon:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        distro: [humble, jazzy, kilted, lyrical]
    container:
      image: ros:${{ matrix.distro }}-ros-base
      # The tests of several hosts make network namespaces.
      options: --privileged --shm-size 1g
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/consensus_ros
          # The mixed fleets build an earlier release from the history.
          fetch-depth: 0
      - name: Install dependencies
        env:
          DEBIAN_FRONTEND: noninteractive
          PIP_BREAK_SYSTEM_PACKAGES: 1
        run: |
          apt-get update
          apt-get install -y iproute2 nftables python3-gmpy2 python3-pip
          rosdep update --rosdistro ${{ matrix.distro }}
          rosdep install -y --from-paths src --ignore-src --rosdistro ${{ matrix.distro }}
          python3 -m pip install phe
      - name: Build
        run: |
          source /opt/ros/${{ matrix.distro }}/setup.bash
          colcon build
      - name: Test
        env:
          PYTEST_ADDOPTS: -m "not install"
        run: |
          source install/setup.bash
          colcon test --event-handlers console_direct+ --return-code-on-test-failure
