"""Where independent runs are carried out."""
