"""From one message of a range sensor to a fan of beams and their returns."""
