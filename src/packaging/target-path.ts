// Finds `/for/<target>/` in the URL of a wheelgate, for those who must read its whole pages.
import { parseTarget, type Target } from './targets.ts';

/** The path without its target. One that names no valid target is returned as it is. */
export function takeTarget(path: string): { path: string; target: Target | undefined } {
  for (const { 0: whole, 1: text = '', index } of path.matchAll(/\/for\/(\d[^/]*)/g)) {
    const target = parseTarget(text);
    if (target) return { path: path.slice(0, index) + path.slice(index + whole.length), target };
  }
  return { path, target: undefined };
}
