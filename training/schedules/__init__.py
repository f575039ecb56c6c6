"""What goes on between the steps of a self-play run: who plays whom, and how it is rated."""
