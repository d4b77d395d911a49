"""From a call's arguments to a checked plan. Every refusal happens here, before any sample."""
