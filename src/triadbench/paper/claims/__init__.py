"""The paper's claims, each judged from datasets by a stated criterion."""
