import { jwtVerify, SignJWT } from 'jose'
import { adminError } from '../errors.js'

export interface Invitee {
  realm: string
  clientId: string
  email: string
}

const typ = 'keelson-invitation+jwt'

export function signInvitation(secret: string, { realm, clientId, email }: Invitee, expiresAt: Date): Promise<string> {
  return new SignJWT()
    .setProtectedHeader({ alg: 'HS256', typ })
    .setIssuer(realm)
    .setAudience(clientId)
    .setSubject(email)
    .setExpirationTime(expiresAt)
    .sign(Buffer.from(secret))
}

export async function checkInvitation(
  secret: string,
  { realm, clientId, email }: Invitee,
  invitation: string,
): Promise<void> {
  const expected = {
    algorithms: ['HS256'],
    typ,
    issuer: realm,
    audience: clientId,
    subject: email,
    requiredClaims: ['exp'],
  }
  await jwtVerify(invitation, Buffer.from(secret), expected).catch(() => {
    throw adminError(
      'INVALID_INVITATION',
      'The invitation is missing, has expired or is for another address. Ask for a new one',
    )
  })
}
