"""Users' own schemes and policies. Only their command line, call or install brings that code in."""
