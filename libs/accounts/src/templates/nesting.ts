import { type Context, type Emitter, IncludeTag, LayoutTag, type Liquid, RenderTag } from 'liquidjs';

const MAX_DEPTH = 50;

/** By the globals of one rendering, which its partials share. */
type Depths = WeakMap<object, number>;

/** Liquid follows a template that names itself for ever, and never gives the event loop a turn. */
export function limitNesting(engine: Liquid): void {
  const depths: Depths = new WeakMap();
  engine.registerTag(
    'layout',
    class extends LayoutTag {
      override render(context: Context, emitter: Emitter) {
        return nested(depths, context, super.render(context, emitter));
      }
    },
  );
  engine.registerTag(
    'render',
    class extends RenderTag {
      override render(context: Context, emitter: Emitter) {
        return nested(depths, context, super.render(context, emitter));
      }
    },
  );
  engine.registerTag(
    'include',
    class extends IncludeTag {
      override render(context: Context, emitter: Emitter) {
        return nested(depths, context, super.render(context, emitter));
      }
    },
  );
}

function* nested(
  depths: Depths,
  { globals }: Context,
  rendering: Generator<unknown, unknown>,
): Generator<unknown, void> {
  const depth = depths.get(globals) ?? 0;
  if (depth === MAX_DEPTH) {
    throw new Error(
      'A template extends or renders itself. A replacement hides ours of that name, so copy ours, ' +
        "or in base.html extend 'accounts/layout.html'",
    );
  }
  depths.set(globals, depth + 1);
  yield* rendering;
  depths.set(globals, depth);
}
