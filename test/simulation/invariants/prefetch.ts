// What a server fetches for a client that has only begun an install. That it changes no answer and
// reports no exposure follows from the other invariants, whose model knows nothing of prefetch.
import { Expectation } from '../model/expectation.ts';
import { ALL_FILES, SECOND } from '../universe.ts';
import type { Exchange } from '../world/network.ts';
import type { InstallEvidence } from './invariant.ts';
import { leaksPrivateName } from './private.ts';

/** A prefetch may wait for its source, which may then hang. */
const LONGEST_PREFETCH = 60 * SECOND;

export function prefetch(evidence: InstallEvidence): void {
  const { model, exchanges, check } = evidence;
  check('no private name is prefetched from a public source', !leaksPrivateName(model));
  for (const exchange of exchanges) checkFile(evidence, exchange);
}

function checkFile({ model, install, check }: InstallEvidence, exchange: Exchange): void {
  const { from, host, path, startedAt } = exchange;
  const file = ALL_FILES.find(({ filename }) => path.includes(filename));
  const isMetadata = path.endsWith('.metadata');
  // An inspection downloads files in the background too, whatever their verdict.
  if (!file || model.setup.screens !== 'no' || (model.setup.inspects && !isMetadata)) return;
  check('no sdist is prefetched', file.isWheel, file);
  if (from === 'sidecar') {
    if (host === 'centre') check('a sidecar prefetches no wheel from the centre', isMetadata, file);
    return;
  }
  const isAlone = model.installs.every(
    (other) => other === install || other.at < install.at - LONGEST_PREFETCH,
  );
  const inView = install.inView && install.server === from && isAlone;
  const expected = new Expectation(model, { server: from, file, startedAt, inView });
  check('no blocked file is prefetched', !expected.surely('block', file), file);
  if (inView) check("a view's prefetch follows it", !expected.surelyHiddenByView(file), file);
}
