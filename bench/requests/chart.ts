import type { ContenderName } from './contenders.ts';
import { medianOf, type Round, whole } from './report.ts';

const OURS = '#1d4ed8';
const OTHER = '#94a3b8';
const BARS: [ContenderName, label: string, colour: string][] = [
  ['no auth module', 'Nest and MikroORM, no auth', OTHER],
  ['guarded', 'nestjs-contrib-auth', OURS],
  ['@CurrentUser()', 'the same, reading the user', OURS],
  ['Passport, tuned', 'Passport recipe, tuned', OTHER],
  ['better-auth, cached', 'better-auth, cached role', OTHER],
  ['better-auth', 'better-auth, permission', OTHER],
  ['Django', 'Django, 2 workers', OTHER],
  ['Passport recipe', 'Passport recipe', OTHER],
];

/** An SVG of requests a second on a route that needs one permission. */
export function chart(rounds: Round[]): string {
  const rates = BARS.map(([name]) => medianOf(rounds, name));
  const height = 56 + BARS.length * 30;
  const bars = BARS.map(([, label, colour], at) => {
    const [y, width] = [46 + at * 30, Math.round((rates[at]! / Math.max(...rates)) * 400)];
    return `<text x="215" y="${y + 15}" text-anchor="end">${label}</text>
<rect x="225" y="${y}" width="${width}" height="21" rx="2" fill="${colour}"/>
<text x="${width + 233}" y="${y + 15}">${whole(rates[at]!)}</text>`;
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" width="700" height="${height}" font-family="sans-serif" font-size="14" fill="#0f172a">
<rect width="700" height="${height}" rx="6" fill="#fff"/>
<text x="16" y="27" font-weight="bold">Requests a second, on a route that needs one permission</text>
${bars.join('\n')}
</svg>
`;
}
