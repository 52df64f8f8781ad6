# Who is in the fleet's sums, under `protocol: direct`. Latched.
std_msgs/Header header
uint64 epoch        # The first result that these robots are in
string[] robots     # Sorted
string[] restarted  # Those that have restarted before that result, or whose steps may have shifted
