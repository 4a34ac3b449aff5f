/**
 * The identity of classes that travel by value. A class is made once at each place and is recognised when it comes
 * back, so `instanceof` holds on both sides. Each arrival from its home brings its captures and statics up to date.
 */

export interface Identity {
  readonly id: string;
  /** Rises with each send from the class's home, so that an old copy never overwrites a newer one. */
  stamp: number;
  /** Sets a captured variable of the copy here. The original has none. */
  readonly bind?: (index: number, value: unknown) => void;
}

const identities = new WeakMap<object, Identity>();
const classes = new Map<string, WeakRef<object>>();
const forget = new FinalizationRegistry<string>((id) => classes.get(id)?.deref() ?? classes.delete(id));

let prefix: string | undefined;
let serial = 0;

export function remember(fn: object, identity: Identity): Identity {
  identities.set(fn, identity);
  classes.set(identity.id, new WeakRef(fn));
  forget.register(fn, identity.id);
  return identity;
}

export function identityToSend(fn: object): Identity {
  prefix ??= crypto.randomUUID().slice(-12);
  const identity = identities.get(fn) ?? remember(fn, { id: `${prefix}${serial++}`, stamp: 0 });
  if (!identity.bind) identity.stamp++;
  return identity;
}

export function recall(id: string): [fn: object, identity: Identity] | undefined {
  const fn = classes.get(id)?.deref();
  return fn && [fn, identities.get(fn) as Identity];
}

export const isCopy = (fn: object): boolean => identities.get(fn)?.bind !== undefined;
