// Folds the segment of a host's routes that takes many values: `GET /users/alice` and the like become `GET /users/:id`.
// The dashboard's page runs this too.

/** An API seldom has more words than this at one place in its paths. */
export const MAX_VALUES = 20;
/** Several places with fewer values each can still multiply to many routes. */
export const MAX_ROUTES = 200;
const ID = ":id";

/**
 * Calls `visit` for each segment, which it replaces. A place is the method, the number of segments and those that came
 * before, so a flood of `/users/NAME/posts` leaves `/users/search` alone.
 */
function mapSegments(route: string, visit: (place: string, segment: string) => string): string {
  const [method = "", ...segments] = route.split("/");
  let before = method;
  for (const segment of segments) {
    before += `/${segment === "" || segment === "*" ? segment : visit(`${segments.length} ${before}`, segment)}`;
  }
  return before;
}

export class RouteFolder {
  readonly #folded = new Set<string>();
  #routes = new Set<string>();
  /** What each place that is not folded has held. */
  readonly #values = new Map<string, Set<string>>();

  fold(route: string): string {
    if (this.#folded.size === 0) return route;
    return mapSegments(route, (place, segment) => (this.#folded.has(place) ? ID : segment));
  }

  /** Takes note of a route. True if that has changed how earlier routes fold. */
  learn(route: string): boolean {
    const folded = this.fold(route);
    if (this.#routes.has(folded)) return false;
    this.#note(folded);
    const before = this.#folded.size;
    for (let place = this.#overfullPlace(); place !== undefined; place = this.#overfullPlace()) {
      this.#folded.add(place);
      const routes = this.#routes;
      this.#routes = new Set();
      this.#values.clear();
      for (const each of routes) this.#note(this.fold(each));
    }
    return this.#folded.size > before;
  }

  #note(route: string): void {
    this.#routes.add(route);
    mapSegments(route, (place, segment) => {
      this.#values.set(place, (this.#values.get(place) ?? new Set<string>()).add(segment));
      return segment;
    });
  }

  #overfullPlace(): string | undefined {
    let fullest: string | undefined;
    let most = this.#routes.size > MAX_ROUTES ? 1 : MAX_VALUES;
    for (const [place, { size }] of this.#values) if (size > most) [fullest, most] = [place, size];
    return fullest;
  }
}

/** For names such as `api.test GET /users/alice`: each host's routes fold by themselves. */
export class HostRouteFolder {
  readonly #hosts = new Map<string, RouteFolder>();

  fold(name: string): string {
    return this.#hosts.get(name.split(" ", 1)[0]!)?.fold(name) ?? name;
  }

  learn(name: string): boolean {
    if (!name.includes("/")) return false;
    const host = name.split(" ", 1)[0]!;
    if (!this.#hosts.has(host)) this.#hosts.set(host, new RouteFolder());
    return this.#hosts.get(host)!.learn(name);
  }
}
