# One robot's state, and the last result that it has agreed on. Latched, and repeated every second.
# `~/agreement` has the whole result, and `~/NAME/agreement` has that of one quantity.

uint8 STATUS_INACTIVE=0            # The node is not active
uint8 STATUS_WAITING_FOR_INPUT=1   # This robot has no input, or only one that is too old
uint8 STATUS_WAITING_FOR_ROBOTS=2  # Another robot is missing, silent, refused or not ready
uint8 STATUS_CONVERGING=3          # Rounds of the exchange are running, or a direct sum is
uint8 STATUS_AGREED=4
uint8 STATUS_WITHDRAWN=5           # Too few neighbours take part to hide this robot's input
uint8 STATUS_TRACKING=6            # Continuous mode is publishing rates

# Under `wait_for: all`, `frame_id` starts with "steps". It is "relay" while the robot agrees on a
# result that lacks its own input. Otherwise it is empty.
std_msgs/Header header

# True while `value` belongs to the current epoch, and the whole fleet is still heard and quiet.
# Under `protocol: direct`, it stays true from one sum to the next.
bool agreed
uint8 status
string detail                      # One line: what the robot is doing or waiting for

# The last result, and facts about it. They stay when `agreed` falls.
float64[] value                    # Empty before the first result, and if a result is undefined
builtin_interfaces/Time value_stamp  # When this robot got the result
uint64 epoch
float64 error_bound                # Per component, from the exact result of the participants' inputs
uint32 participants                # How many robots' inputs the result holds
# The stamp of this robot's input in the result, or of the oldest of its quantities' inputs.
# It is zero for an input_file.
builtin_interfaces/Time input_stamp
uint64 rounds                      # From this robot's entry into the epoch until it agreed; 1 for a sum
float64 seconds                    # The same span, on the steady clock
