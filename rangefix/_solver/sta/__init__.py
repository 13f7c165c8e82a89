"""The state transition algorithm of Zhou, Shi, Lim, Yang and Gui."""
