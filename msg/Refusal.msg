# An input that no result will hold. Latched.
std_msgs/Header header
builtin_interfaces/Time input_stamp  # Stamp of that input
string reason                        # One line, without any of its numbers
