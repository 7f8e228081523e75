def read_script(text): return None
