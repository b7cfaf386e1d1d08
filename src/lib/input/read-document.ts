// Reads the JSON and YAML that people write: the configuration, overrides and admin requests.
// Depth, size and time are bounded, and error messages never quote the text.
import { tryParseJson } from '../json.ts';
import { readCommonYaml } from './common-yaml.ts';
import { readFullYaml } from './full-yaml.ts';
import { plainValueOf, type SyntaxNode } from './syntax-tree.ts';
import { UncommonYaml } from './yaml-scanner.ts';

/**
 * Reads JSON or YAML into plain values; an empty document is undefined. An unquoted YAML number
 * that would not be written back the same, such as `1.10`, stays the text that it was.
 */
export function readDocument(text: string): unknown {
  const tree = treeOf(text.replaceAll('\r\n', '\n'));
  let json: boolean | undefined;
  const isJson = (): boolean => {
    json ??= tryParseJson(text) !== undefined;
    return json;
  };
  return tree && plainValueOf(tree, isJson);
}

function treeOf(text: string): SyntaxNode | undefined {
  try {
    return readCommonYaml(text);
  } catch (error) {
    if (error instanceof UncommonYaml) return readFullYaml(text, error.offset);
    throw error;
  }
}
