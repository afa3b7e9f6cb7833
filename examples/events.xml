<?xml version="1.0" encoding="UTF-8"?>
<AuditedApplication xmlns="https://cafaudit.github.io/audit-service/schema/AuditedApplication.xsd">
  <ApplicationId>DocumentWebServiceApp</ApplicationId>
  <AuditEvents>
    <AuditEvent>
      <TypeId>viewDocument</TypeId>
      <CategoryId>documentEvents</CategoryId>
      <Params>
        <Param>
          <Name>docId</Name>
          <Type>long</Type>
          <Description>The document's number</Description>
        </Param>
      </Params>
    </AuditEvent>
    <AuditEvent>
      <TypeId>uploadDocument</TypeId>
      <CategoryId>documentEvents</CategoryId>
      <Params>
        <Param>
          <Name>docId</Name>
          <Type>long</Type>
          <Description>The document's number</Description>
        </Param>
        <Param>
          <Name>title</Name>
          <Type>string</Type>
          <IndexingHint>fulltext</IndexingHint>
          <Constraints><MinLength>1</MinLength><MaxLength>200</MaxLength></Constraints>
          <Description>The title that the uploader gave it</Description>
        </Param>
        <Param>
          <Name>fileType</Name>
          <Type>string</Type>
          <Description>The file's extension</Description>
        </Param>
        <Param>
          <Name>sizeMiB</Name>
          <Type>double</Type>
          <Description>Its size</Description>
        </Param>
      </Params>
    </AuditEvent>
    <AuditEvent>
      <TypeId>shareDocument</TypeId>
      <CategoryId>sharingEvents</CategoryId>
      <Params>
        <Param>
          <Name>docId</Name>
          <Type>long</Type>
          <Description>The document's number</Description>
        </Param>
        <Param>
          <Name>sharedWith</Name>
          <Type>string</Type>
          <Constraints><MinLength>3</MinLength><MaxLength>254</MaxLength></Constraints>
          <Description>Who was given access</Description>
        </Param>
        <Param>
          <Name>canEdit</Name>
          <Type>boolean</Type>
          <Description>Whether they may change it</Description>
        </Param>
        <Param>
          <Name>expires</Name>
          <Type>date</Type>
          <Description>When the access ends</Description>
        </Param>
      </Params>
    </AuditEvent>
    <AuditEvent>
      <TypeId>signIn</TypeId>
      <CategoryId>accountEvents</CategoryId>
      <Params>
        <Param>
          <Name>clientAddress</Name>
          <Type>string</Type>
          <Description>Where the request came from</Description>
        </Param>
        <Param>
          <Name>attempts</Name>
          <Type>short</Type>
          <Description>How many tries it took</Description>
        </Param>
      </Params>
    </AuditEvent>
    <AuditEvent>
      <TypeId>deleteDocument</TypeId>
      <CategoryId>documentEvents</CategoryId>
      <Params>
        <Param>
          <Name>docId</Name>
          <Type>long</Type>
          <Description>The document's number</Description>
        </Param>
        <Param>
          <Name>authorisedBy</Name>
          <Type>string</Type>
          <Description>Who approved the deletion</Description>
        </Param>
      </Params>
    </AuditEvent>
  </AuditEvents>
</AuditedApplication>
