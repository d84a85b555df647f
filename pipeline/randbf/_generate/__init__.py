"""Made-up graphs of known shapes, for `randbf generate`, the tests and the benchmarks."""
