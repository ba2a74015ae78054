"""Reinforced concrete sections by EN 1992-1-1:2004, with no partial factors. Arrays go in and come out.

Units are N, m and Pa. An axial force is positive in tension. A moment is about the gross centroid, and is positive
where it compresses the top. Depths are measured down from the top. All arguments broadcast against each other.
"""
