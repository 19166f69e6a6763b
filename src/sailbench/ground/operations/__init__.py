"""What an operator works with: arrived telemetry, alarms and commands; and the score of a drill."""
