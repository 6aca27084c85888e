from moead_ad.files.text import decode, read_bytes, read_text

__all__ = ["decode", "read_bytes", "read_text"]
