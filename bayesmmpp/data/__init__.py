"""From files as users save them to events and prices in trading time."""
