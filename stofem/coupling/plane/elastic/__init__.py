"""What all elastic plane models share: mesh, materials, loads, equations and stress points."""
