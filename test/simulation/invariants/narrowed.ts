// A target only shortens pages. The other invariants hold for its reads too, and so show that it
// hides no file that suits it, and refuses no download.
import { VIEW } from '../universe.ts';
import { type Invariant, suits } from './invariant.ts';

export const narrowed: Invariant = ({ read, check }) => {
  const { python, links = [], path, inView } = read;
  if (!python) return;
  const root = inView ? `/views/${VIEW}/` : '/';
  for (const { filename, url } of links) {
    check('a narrowed page lists only what suits its target', suits(python, filename));
    const { pathname } = new URL(url, `http://${read.server}.test${path}`);
    const isOrdinary = ['files/', 'packages/'].some((one) => pathname.startsWith(root + one));
    check("a narrowed page's links are the ordinary ones", isOrdinary);
  }
};
