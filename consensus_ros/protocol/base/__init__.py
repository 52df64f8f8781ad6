"""What every part of the engine shares: messages, events, reports and state machines."""
