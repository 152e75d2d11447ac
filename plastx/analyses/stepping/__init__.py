"""The one step controller, and the steps in time that it drives. Start at `controller`."""
