"""KataGo's network files, turned into our contract: `reader`, `model`, `builder`, `outputs`."""
