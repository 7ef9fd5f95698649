"""NEXUS files."""
