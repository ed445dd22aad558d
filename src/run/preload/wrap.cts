type Call = (...args: never[]) => unknown;
type Original = (...args: unknown[]) => unknown;

/** Replaces a function with one that has the same name and properties. */
function wrap(
  owner: object,
  name: string,
  around: (original: Original, args: unknown[], self: unknown) => unknown,
): void {
  const wrapped = new Proxy(Reflect.get(owner, name) as Call, {
    apply: (original, self, args) => around((...changed) => Reflect.apply(original, self, changed), args, self),
  });
  Reflect.set(owner, name, wrapped);
}

export = wrap;
