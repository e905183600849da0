// A gRPC service whose messages are plain text, so that it needs no .proto file.
const text = { serialize: (value) => Buffer.from(value), deserialize: String }

export const greeter = {
  greet: {
    path: '/test.Greeter/Greet',
    requestStream: false,
    responseStream: false,
    requestSerialize: text.serialize,
    requestDeserialize: text.deserialize,
    responseSerialize: text.serialize,
    responseDeserialize: text.deserialize,
  },
}
