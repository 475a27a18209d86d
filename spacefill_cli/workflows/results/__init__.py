"""From a solution to what the user gets: added columns, the report, the summary and scenes to plot."""
