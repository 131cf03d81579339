"""From a mission's blocks to the equations of a `System`. Each module gives one subject its meaning."""
