"""KataGo's JSON analysis protocol: one object a line each way, matched by id."""
