"""The pages. Each reads its request, asks `radialweb.queries`, and lays out tables and charts."""
