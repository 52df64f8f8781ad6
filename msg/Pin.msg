# The public facts that a robot fixed when it opened an exchange. See docs/protocol.md.
uint64 exchange
uint64 round
uint32 quiet_rounds    # The count that shows when the whole fleet is quiet
bool steady            # All the sender's links took part in its last round
bool settled           # The sender knows that every robot has agreed
bool partial           # Some member of the epoch lacks a link
uint8[<=4000] members  # Four-byte hashes of processes: under `drop` one per robot, else one
