# Up to one Ethernet frame of a link's stream under `protocol: direct`. See docs/direct.md.
uint64 number          # Counts the sender's pieces in the session, and is the nonce
uint16 version
uint8[<=1280] sealed   # ChaCha20-Poly1305, under a key for this session and direction
