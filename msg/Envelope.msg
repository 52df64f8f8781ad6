# The part that every signed message between two robots starts with. See docs/protocol.md.
uint16 version
string<=64 fleet
string<=64 sender
string<=64 receiver
uint8[<=16] session  # Empty while the sender has none
uint64 epoch
uint64 era           # Rises when a link comes up, so that withdrawals are reconsidered
bool active          # The sender takes part in `epoch`
uint64 stamp         # Microseconds on the sender's steady clock; rises with every message
uint64 echo          # The highest stamp that the sender has heard from the receiver
