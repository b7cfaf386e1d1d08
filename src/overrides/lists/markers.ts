// PEP 508's environment markers. A block applies on every platform, so a list's are dropped.

const VARIABLE =
  '(?:python_(?:version|full_version|implementation)|os_name|sys_platform|implementation_(?:name|version)|' +
  'platform_(?:release|system|version|machine|python_implementation)|extras?|dependency_groups)';
/** CSV doubles its quotes, and a table's cell has lost them. */
const VALUE = String.raw`(?:""[^"]{1,200}""|\\?["“][^"”]{0,200}["”]|['‘][^'’]{0,200}['’]|[\w.*+-]+)`;
const OPERATOR = String.raw`\s*(?:[<>=!~]+|\b(?:not\s+)?in\b)\s*`;
const COMPARISON = String.raw`[\s(]*(?:${VARIABLE}${OPERATOR}${VALUE}|${VALUE}${OPERATOR}${VARIABLE}\b)(?: *\))*`;
const MARKER = new RegExp(String.raw`;${COMPARISON}(?:\s*(?:and|or)${COMPARISON})*`, 'g');

/** Takes out no more than the markers, since another project may follow on the line. */
export function withoutMarkers(text: string): string {
  return text.replace(MARKER, '');
}
