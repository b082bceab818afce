"""The spiral-wound element, channel, vessel and stage, which RO and NF share."""
