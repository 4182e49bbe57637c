"""Fuzz targets for every parser of ours. Run them with: python -m fuzz"""
