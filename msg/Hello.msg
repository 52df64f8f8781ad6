# A handshake's request, its answer, or a heartbeat. See docs/protocol.md.
Envelope envelope
uint8[<=1024] certificate  # X.509, DER
uint8[<=32] settings       # Digest of the parsed fleet file
uint8[<=16] boot           # Identifies the sender's process, and announces its capabilities
uint8[<=16] nonce
uint8[<=16] answer         # A nonce of the receiver, or empty
uint8[<=32] mask_key       # X25519
uint8[<=768] paillier_key  # The modulus, then the base under `cipher: fast`
uint32 keep                # Proposed momentum, in units of 2^-24
uint32 gain
bool probe                 # Asks for a hello in return
bool twin                  # The sender hears two processes under the receiver's name
uint8[<=64] signature
