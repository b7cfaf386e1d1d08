// Most expressions are a name, a constant, or data. Parsing them would take most of the time, and
// generated modules have megabytes of them.
import { attribute, lookUp } from './attributes.ts';
import { WATCHED_MODULES } from './library.ts';
import { remembered } from './remembered.ts';
import type { Runtime } from './runtime.ts';
import { isString, prefixAt, replaceLiterals, stringValue } from './scan.ts';
import {
  constant,
  derived,
  either,
  type Scope,
  type Target,
  UNKNOWN,
  type Value,
} from './values.ts';

const DOTTED_NAME = /^[A-Za-z_]\w*(?:\.\w+)*$/;
const NAME = /(?<![\w.])[A-Za-z_]\w*/g;
/** Syntax and methods that build a name, decode, or bind, whatever they are applied to. */
const ACTIVE =
  /\P{ASCII}|:=|\^|:\s*:|\b(?:lambda|_?os|_?sys|subprocess|__builtins__|join|replace|decrypt|decompress|translate|fromhex|b64decode|append|extend|insert|add|update|write|encode|decode)\b/u;
const CALL = /[\w)\]]\s*\(/;
/** Beyond this, an expression without a call is taken for data. */
const MAX_PARSED_DATA = 2000;
const MAX_LITERALS = 64;

/** What can be told of an expression from its text alone. */
type Shape =
  | { readonly kind: 'constant'; readonly value: Value | undefined }
  | { readonly kind: 'active' }
  | {
      readonly kind: 'call' | 'container' | 'data';
      readonly literals: Value;
      readonly names: readonly string[];
    };

/** The value of an expression that can call nothing of interest. Undefined for any other. */
export function withoutParsing(runtime: Runtime, scope: Scope, code: string): Value | undefined {
  if (DOTTED_NAME.test(code)) {
    if (!code.includes('.')) return lookUp(runtime, scope, code);
    const [first = '', ...rest] = code.split('.');
    return rest.reduce(
      (value, name) => attribute(runtime, value, name),
      lookUp(runtime, scope, first),
    );
  }
  const shape = shapeOf(code);
  if (shape.kind === 'active') return undefined;
  if (shape.kind === 'constant') return shape.value;
  const values = shape.names.map((name) => lookUp(runtime, scope, name));
  const isActive = values.some(({ targets }) => targets.some((one) => mayAct(runtime, one)));
  if (isActive && shape.kind !== 'data') return undefined;
  return (shape.kind === 'call' ? derived : either)([shape.literals, ...values]);
}

const shapeOf = remembered((code): Shape => {
  const { bare, literals, hasFields } = takeLiterals(code);
  if (hasFields || code.includes('setup_requires')) return { kind: 'active' };
  if (/^\w{0,2}"$/.test(bare)) return { kind: 'constant', value: literals[0] };
  const hasCall = CALL.test(bare);
  const isData = !hasCall && code.length > MAX_PARSED_DATA;
  // Short sums of strings are worked out, since they may spell a name.
  if (!isData && (ACTIVE.test(bare) || (!hasCall && bare.includes('+')))) return { kind: 'active' };
  const withoutCall = isData ? 'data' : 'container';
  const names = [...new Set(bare.match(NAME))];
  return { kind: hasCall ? 'call' : withoutCall, literals: either(literals), names };
});

function takeLiterals(code: string): { bare: string; literals: Value[]; hasFields: boolean } {
  const literals: Value[] = [];
  let hasFields = false;
  const bare = replaceLiterals(code, (token, offset) => {
    if (!isString(token)) return ' ';
    const prefix = prefixAt(code, offset);
    hasFields ||= /[ft]/.test(prefix) && token.includes('{');
    if (literals.length < MAX_LITERALS) literals.push(constant(stringValue(token, prefix)));
    return '"';
  });
  return { bare, literals: literals.length > 0 ? literals : [UNKNOWN], hasFields };
}

function mayAct(runtime: Runtime, target: Target): boolean {
  if (target.kind !== 'named') return true;
  const dot = target.name.indexOf('.');
  const top = dot < 0 ? target.name : target.name.slice(0, dot);
  return WATCHED_MODULES.test(top) || runtime.provides(top);
}
