"""Pages that work offline. Bokeh draws the panels, and `page.js` keeps them true, switches layers and shows cells.

A user's text reaches a page only through Jinja's escaping, as plain text on a canvas, or as a node's `textContent`.
"""
