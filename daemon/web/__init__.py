"""The console: pages for people, and routes for programs."""
