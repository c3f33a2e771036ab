import { randomUUID } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { inflateRawSync } from 'node:zlib';
import { SignedXml } from 'xml-crypto';
import { selfSigned, serve } from '../support/proxy.js';

export const AUDIENCE = 'urn:example:polls';
const ISSUER = 'urn:example:provider';
const EXCLUSIVE = 'http://www.w3.org/2001/10/xml-exc-c14n#';

/** A SAML identity provider on another site. Its page posts a signed response for `sam`. */
export async function startSamlProvider() {
  const { key, cert } = selfSigned();
  const server = await serve(
    (request, response) =>
      void text(request).then((body) => {
        const given = new URLSearchParams(body || request.url?.split('?')[1]);
        if (!given.has('SAMLRequest')) return response.writeHead(404).end();
        const { callback, form } = provider.answer(given);
        const fields = Object.entries(form).map(
          ([name, value]) => `<input type="hidden" name="${name}" value="${String(value)}">`,
        );
        response.setHeader('content-type', 'text/html');
        return response.end(
          `<form method="post" action="${callback}">${fields.join('')}<button>Accept</button></form>`,
        );
      }),
    { name: 'localhost' },
  );
  const provider = {
    ...server,
    cert,
    /** The answer to the parameters of an authentication request. */
    answer(given: URLSearchParams, person = 'sam', signingKey = key) {
      const request = inflateRawSync(Buffer.from(given.get('SAMLRequest')!, 'base64')).toString();
      const [id, callback] = ['ID', 'AssertionConsumerServiceURL'].map(
        (name) => new RegExp(` ${name}="(.*?)"`).exec(request)![1]!,
      );
      const signed = sign(
        sign(responseXml(id!, callback!, person), 'Assertion', signingKey),
        'Response',
        signingKey,
      );
      return {
        callback: callback!,
        form: { SAMLResponse: btoa(signed), RelayState: given.get('RelayState') ?? '' },
      };
    },
  };
  return provider;
}

function responseXml(requestId: string, callback: string, person: string): string {
  const [now, until] = [0, 600_000].map((ms) => new Date(Date.now() + ms).toISOString());
  const identified = () => `ID="_${randomUUID()}" Version="2.0" IssueInstant="${now}"`;
  return `<p:Response xmlns:p="urn:oasis:names:tc:SAML:2.0:protocol" xmlns="urn:oasis:names:tc:SAML:2.0:assertion"
      ${identified()} Destination="${callback}" InResponseTo="${requestId}">
    <Issuer>${ISSUER}</Issuer>
    <p:Status><p:StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:Success"/></p:Status>
    <Assertion ${identified()}>
      <Issuer>${ISSUER}</Issuer>
      <Subject>
        <NameID Format="urn:oasis:names:tc:SAML:2.0:nameid-format:persistent">id-${person}</NameID>
        <SubjectConfirmation Method="urn:oasis:names:tc:SAML:2.0:cm:bearer">
          <SubjectConfirmationData InResponseTo="${requestId}" Recipient="${callback}" NotOnOrAfter="${until}"/>
        </SubjectConfirmation>
      </Subject>
      <Conditions NotBefore="${now}" NotOnOrAfter="${until}">
        <AudienceRestriction><Audience>${AUDIENCE}</Audience></AudienceRestriction>
      </Conditions>
      <AttributeStatement><Attribute Name="uid"><AttributeValue>${person}</AttributeValue></Attribute></AttributeStatement>
    </Assertion>
  </p:Response>`;
}

function sign(xml: string, element: string, privateKey: string): string {
  const xpath = `//*[local-name()='${element}']`;
  const signer = new SignedXml({
    privateKey,
    canonicalizationAlgorithm: EXCLUSIVE,
    signatureAlgorithm: 'http://www.w3.org/2001/04/xmldsig-more#rsa-sha256',
  });
  signer.addReference({
    xpath,
    transforms: ['http://www.w3.org/2000/09/xmldsig#enveloped-signature', EXCLUSIVE],
    digestAlgorithm: 'http://www.w3.org/2001/04/xmlenc#sha256',
  });
  signer.computeSignature(xml, {
    location: { reference: `${xpath}/*[local-name()='Issuer']`, action: 'after' },
  });
  return signer.getSignedXml();
}
