"""Distances along lines, such as streets or streams.

`segments` joins the lines, and `chains` strings the segments together between junctions. `scraps` says which of them
a point may join, and `spots` finds where. `graph` cuts the chains at those spots, and `metric` answers from it.
"""
