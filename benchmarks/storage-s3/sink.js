// Answers uploads as S3 does and keeps nothing, so that the clients are what is measured. It tells its parent its port.
import { createServer } from 'node:http'

function replyTo({ method, url }) {
  if (url.includes('list-type')) return '<ListBucketResult><IsTruncated>false</IsTruncated></ListBucketResult>'
  if (method === 'GET')
    return '<ListMultipartUploadsResult><IsTruncated>false</IsTruncated></ListMultipartUploadsResult>'
  if (method !== 'POST') return ''
  if (!url.includes('uploadId'))
    return '<InitiateMultipartUploadResult><UploadId>upload</UploadId></InitiateMultipartUploadResult>'
  return '<CompleteMultipartUploadResult><Location>l</Location><Bucket>b</Bucket><Key>k</Key><ETag>"e"</ETag></CompleteMultipartUploadResult>'
}

let received = 0
const server = createServer((request, response) => {
  request.on('data', (chunk) => (received += chunk.length))
  request.on('end', () => response.setHeader('etag', '"e"').end(replyTo(request)))
})
server.keepAliveTimeout = 0
server.listen(0, '127.0.0.1', () => process.send(server.address().port))
process.on('message', () => process.send(received)).on('disconnect', () => process.exit())
