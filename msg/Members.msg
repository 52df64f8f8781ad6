# Who is in the fleet's sums, under `protocol: direct`. Latched.
std_msgs/Header header
uint64 epoch        # The first result that these robots are in
string[] robots     # Sorted
string[] restarted  # Those for whose process that result is the first, after a restart
