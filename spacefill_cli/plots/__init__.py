"""Pictures, from plain arrays. `figures` draws them with Matplotlib, and `web` makes pages of them with Bokeh."""
