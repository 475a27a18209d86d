"""Speed, memory and quality beside peers. Run with: python -m benchmarks --help"""
