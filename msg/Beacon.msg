# Announces a robot to the whole fleet. It holds no input and no result. See docs/membership.md.
uint16 version
string<=64 fleet
string<=64 sender
uint8[<=16] boot           # Identifies the sender's process
uint64 number              # Rises with each beacon of that process
uint32 interval_ms         # Until the next, at the latest
uint16 status              # A constant of Agreement
string<=240 detail
uint32 participants        # Of the last result
uint8[<=8] group           # A digest of their names, under `protocol: direct`
uint8[<=256] asks          # Eight bytes of a digest of each robot that it wants a link to
uint8[<=8] revocations     # A digest of a revocation list, or empty. Owners' lists take turns
uint8[<=32] digest         # Of the parsed fleet file
string<=512 settings       # `key=digest` for each setting, then further `key=text`
uint8[<=1024] certificate  # X.509, DER
uint8[<=64] signature
