import { generateKeyPairSync } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { text } from 'node:stream/consumers';
import Provider from 'oidc-provider';
import * as client from 'openid-client';
import { serve } from '../support/proxy.js';

export const CLIENT = { id: 'polls', secret: 'known to the app and the provider' };

const FORM = `<!doctype html><title>Provider</title><form method="post">
  <input name="account"><button name="do" value="accept">Accept</button><button name="do" value="cancel">Cancel</button>`;

/** A real OpenID provider on another site. It requires PKCE, and takes whoever types a name. */
export async function startOidcProvider(callbacks: string[]) {
  const server = await serve(
    (request, response) => {
      if (started.isDown) response.writeHead(502).end('Bad gateway');
      else void (request.url?.startsWith('/interaction/') ? interact : handle)(request, response);
    },
    { name: 'localhost' },
  );
  const started = { ...server, isDown: false };
  const key = generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'jwk' });
  const provider = new Provider(server.url, {
    clients: [{ client_id: CLIENT.id, client_secret: CLIENT.secret, redirect_uris: callbacks }],
    jwks: { keys: [key] },
    cookies: { keys: ['signs the cookies of the provider'] },
    pkce: { required: () => true },
    claims: { profile: ['preferred_username', 'given_name'], email: ['email'] },
    conformIdTokenClaims: false,
    // Its own pages load a font from the internet.
    features: { devInteractions: { enabled: false } },
    renderError: (context, out) => void (context.body = out),
    ttl: { AccessToken: 600, Grant: 600, IdToken: 600, Interaction: 600, Session: 600 },
    findAccount: (_, name) => ({
      accountId: name,
      claims: () => ({
        sub: name,
        preferred_username: name,
        given_name: 'Noor',
        email: `${name}@example.org`,
      }),
    }),
  });
  const handle = provider.callback();
  /** The parameters of each authorization request that a visitor answered. */
  const requests: Record<string, any>[] = [];

  async function interact(request: IncomingMessage, response: ServerResponse): Promise<void> {
    if (request.method === 'GET') return void response.setHeader('content-type', 'text/html').end(FORM);
    const { params } = await provider.interactionDetails(request, response);
    requests.push(params);
    const form = new URLSearchParams(await text(request));
    if (form.get('do') === 'cancel')
      return provider.interactionFinished(request, response, { error: 'access_denied' });
    const accountId = form.get('account')!;
    const grant = new provider.Grant({ accountId, clientId: CLIENT.id });
    grant.addOIDCScope(params.scope as string);
    await provider.interactionFinished(request, response, {
      login: { accountId },
      consent: { grantId: await grant.save() },
    });
  }

  const config = await client.discovery(new URL(server.url), CLIENT.id, CLIENT.secret, undefined, {
    execute: [client.allowInsecureRequests],
  });
  return Object.assign(started, { config, requests });
}
