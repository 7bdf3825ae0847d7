"""`Guard` and `SafetyFilter`: freshness, stop rules and the tick. Time is an argument."""
