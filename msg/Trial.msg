# Probes a link that has lost pieces, outside any session. See docs/protocol.md.
Envelope envelope
uint8[<=1280] filler  # Makes the message as long as the longest piece
uint8[<=64] signature
