// The upstream of the install benchmarks. Runs as a separate process.
import { createServer } from 'node:http';
import { loadGraph } from './graph.ts';
import { graphOrigin } from './graph-origin.ts';

createServer({ keepAliveTimeout: 600_000 }, graphOrigin(loadGraph())).listen(
  Number(process.argv[2]),
  '127.0.0.1',
);
