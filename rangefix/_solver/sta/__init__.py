"""The state transition algorithm (STA) and its dynamic form (DSTA): a random search that needs only a cost's values.

X. Zhou, P. Shi, C.-C. Lim, C. Yang and W. Gui, "A dynamic state transition algorithm with application to sensor
network localization". Equations, sections and tables in this package are that paper's.
"""
